"""One small file of our own making for each vendor. Each holds FT101: 1.5 good, 2.5 bad, 3.5 good."""

import io
import json
import struct
from datetime import datetime

import xlwt

TIMES = [f"2026-03-02T10:0{minute}:00" for minute in range(3)]


def lines(header, row, *marks):
    cells = zip(range(3), (1.5, 2.5, 3.5), marks or ("",) * 3, strict=True)
    return (
        header + "\r\n" + "".join(row.format(m=m, v=v, c=str(v).replace(".", ","), q=q) + "\r\n" for m, v, q in cells)
    )


def dbase(fields, records, count=None):
    head = struct.pack(
        "<4BIHH20x",
        3,
        126,
        3,
        2,
        len(records) if count is None else count,
        33 + 32 * len(fields),
        1 + sum(fields.values()),
    )
    described = b"".join(struct.pack("<11sc4xB15x", name.encode(), b"C", width) for name, width in fields.items())
    return head + described + b"\r" + b"".join(b" " + record for record in records) + b"\x1a"


def factorytalk(statuses=" E ", count=None):
    fields = {"Date": 8, "Time": 8, "Millitm": 3, "TagIndex": 5, "Value": 8, "Status": 1, "Marker": 1, "Internal": 4}
    stamps = [f"2026030210:0{m}:00  0".encode() for m in range(3)]
    numbers = [
        s + b"    7" + struct.pack("<dcci", m + 1.5, statuses[m].encode(), b"B", -1) for m, s in enumerate(stamps)
    ]
    words = [s + b"    9" + b"RUNNING".ljust(82) + b"  " + bytes(4) for s in stamps]
    names = [b"FT101".ljust(255) + b"    72 0", b"Pump".ljust(255) + b"    94 0"]
    return [
        ("2026 03 02 0000 (Float).DAT", dbase(fields, numbers, count)),
        ("2026 03 02 0000 (String).DAT", dbase(fields | {"Value": 82}, words)),
        (
            "2026 03 02 0000 (Tagname).DAT",
            dbase({"Tagname": 255, "TTagIndex": 5, "TagType": 1, "TagDataTyp": 2}, names),
        ),
    ]


def xls():
    book, out = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("About").write(0, 0, "Made for a test")
    sheet = book.add_sheet("Data")
    sheet.write(0, 1, "FT101")
    for row, (time, value) in enumerate(zip(TIMES, (1.5, "Comm Fail", 3.5), strict=True), 1):
        sheet.write(row, 0, datetime.fromisoformat(time), xlwt.easyxf(num_format_str="DD/MM/YYYY hh:mm"))
        sheet.write(row, 1, value)
    book.save(out)
    return out.getvalue()


def pi_items():
    values = 1.5, {"Name": "I/O Timeout", "Value": 246, "IsSystem": True}, 3.5
    return [
        {"Timestamp": f"{t}Z", "Value": v, "UnitsAbbreviation": "t/h", "Good": v != values[1]}
        for t, v in zip(TIMES, values, strict=True)
    ]


CLC_HEAD = "TEST\r\nA test\r\n2\r\n1\r\n03-02-2026 10:00:00\r\n60\r\n3\r\n" + "=" * 44
CLC_TAGS = "\r\nPT101~~~PT101.PV~~~Pressure~~~bar\r\nFT101~~~FT101.PV~~~Flow, juice~~~t/h\r\n"
FILES = {
    "wincc": lines(
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\r\n'
        '"$RT_OFF$";"02/03/2026 9:59:00";0;2;46083415972,2222',
        '"FT101";"02/03/2026 10:0{m}:00";{c};{q};46083416666,6667',
        *"101",
    )
    + '"$RT_COUNT$";4;;;\r\n',
    "ge": lines("Tagname,TimeStamp,Value,DataQuality", "FT101,3/2/2026 10:0{m}:00,{v},{q}", "Good", "Bad", "Good"),
    "ge-sections": lines(
        "* exported\r\n[Tags]\r\nTagname,Description,EngineeringUnits\r\nFT101,Juice,t/h\r\n"
        "[Data]\r\nTagname,TimeStamp,Value,DataQuality",
        "FT101,3/2/2026 10:0{m}:00,{v},{q}",
        *("Good", "Bad", "Good"),
    )
    + "[Messages]\r\nTimeStamp,Topic\r\n3/2/2026 11:00:00,Collector stopped\r\n",
    "ifix": lines(
        "NODE,TAG,FIELD,VALUE,DATETIME,MODE,STATUS,ALARM",
        "MILL,FT101,F_CV,{v},2026-03-02 10:0{m}:00,SAMPLE,0,{q}",
        0,
        192,
        66,
    ),
    "wonderware": lines(
        "DateTime,TagName,Value,vValue,Quality,QualityDetail",
        "2026-03-02 10:0{m}:00.0000000,FT101,{v},{v},{q}",
        "133,192",
        "1,24",
        "0,192",
    ),
    "wonderware-short": lines("DateTime,TagName,Value,Quality", "2026-03-02 10:0{m}:00,FT101,{v},{q}", *"010"),
    "wonderware-import": lines(
        "ASCII\r\n|\r\nEngineer|1|Server Local|1|1", "FT101|0|2026/03/02|10:0{m}:00.000|0|{v}|{q}", 192, 24, 192
    ),
    "ip21": lines(
        "NAME\tIP_TREND_TIME\tIP_TREND_VALUE\tIP_TREND_QSTATUS",
        "FT101\t02-MAR-26 10:0{m}:00.0\t{v}\t{q}",
        "Good",
        "Bad",
        "GOOD",
    ),
    "ignition-raw": lines(
        "tagpath,intvalue,floatvalue,stringvalue,dataintegrity,t_stamp",
        "FT101,NULL,{v},NULL,{q}",
        "192,1772445600000",
        "0,1772445660000",
        "192,1772445720000",
    ),
    "phd": lines("TagName,TimeStamp,Value,Confidence,Units", "FT101,2026-03-02 10:0{m}:00,{v},{q},t/h", 100, -1, 100),
    "elipse": lines("E3TimeStamp;FT101;FT101_Quality", "2026-03-02 10:0{m}:00;{c};{q}", 192, 24, 192),
    "opc-long": lines("time,tag,value,quality", "2026-03-02 10:0{m}:00,FT101,{v},{q}", 192, 0, 216),
    "datalink": lines(
        "FT101,,,PT101,",
        "02-Mar-26 10:0{m}:00,{q},,1{m}-Mar-26 00:00:00,7",
        1.5,
        "[-11059] No Good Data For Calculation",
        3.5,
    ),
    "clc": CLC_HEAD
    + CLC_TAGS
    + lines("=" * 44, "03-02-2026 10:0{m}:00,2.,G")
    + lines("=" * 44, "03-02-2026 10:0{m}:00,{q}", "1.5,G", "-9999.,B", "3.5,S "),
    "pi-stream-set": json.dumps({"Links": {}, "Items": [{"Name": "FT101", "Items": pi_items()}]}, indent=1),
    "pi-stream": ("FT101.json", json.dumps({"Items": pi_items()})),
    "xls": xls(),
}
SETS = {name: [file] for name, file in FILES.items()} | {"factorytalk": factorytalk()}
