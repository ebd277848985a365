"""Results as text for people."""

from typing import Any

from calandria.cli.terminal import say, table
from calandria.core.durations import format_duration
from calandria.core.errors import listing

Result = dict[str, Any]


def show_ingest(result: Result) -> None:
    from calandria.workflows.ingesting import ways_of_reading

    for how, names in ways_of_reading(result).items():
        say(f"{listing(names, 2)}\n  {how}")
    every = format_duration(result["sample_time"])
    span = f"{result['start']} to {result['end']}"
    say(f"\n{len(result['tags'])} tag(s), {result['rows']:,} rows every {every}, {span}\n")
    rows = (
        (
            t["name"],
            t["unit"],
            t["readings"],
            round(100 * t["share_good"], 1),
            t["low"],
            t["high"],
            "; ".join(t["findings"]),
        )
        for t in result["tags"]
    )
    table(("Tag", "Unit", "Readings", "Good %", "Lowest", "Highest", "Findings"), rows)


def show_model(result: Result) -> None:
    aliases = "".join(f", @{alias}" for alias in result["aliases"])
    every = format_duration(result["sample_time"])
    say(f"{result['name']}@{result['version']}: {result['kind']} model, every {every}{aliases}\n")
    if result["kind"] == "sensor":
        ahead = f", {format_duration(result['ahead'])} ahead," if result["ahead"] else ""
        say(f"{result['target']}{ahead} by {result['summary']}.")
        if result["scores"]:
            say(f"On {result['scored_on']}:")
            _scores(result["scores"])
            say(f"  The 90 % interval held {result['coverage'] * 100:.0f} % of the values.\n")
        rows = (
            (tag, format_duration(d["delay"]), d["effect"], d["gain"], d["low"], d["high"])
            for tag, d in result["input_details"].items()
        )
        table(("Input", "Delay", "Effect", "Gain", "Lowest", "Highest"), rows)
    else:
        _dynamic_model(result)
    for name, expression in result["calculated"].items():
        say(f"  {name} = {expression}")
    if not result["aliases"]:
        say(f"\nThis version is not in use. To use it: calandria models promote {result['name']}@{result['version']}")


def show_site(result: Result) -> None:
    rows = (
        (
            f"{one['name']}@{one['version']}",
            one["target"],
            *(one["scores"].get(k, {}).get("rmse") for k in ("sensor", "mean")),
        )
        for one in result["sensors"]
    )
    table(("Sensor", "Target", "RMS error", "That of the mean"), rows)


def _dynamic_model(result: Result) -> None:
    from calandria.core.measures import format_gain

    say(f"Gains, each with its 95 % band and its curve's grade. The horizon is {result['horizon']} samples.")
    rows = (
        (
            output + " (ramp, per sample)" * (output in result["ramps"]),
            *(
                format_gain(gain, result["gain_bands"][output][tag], result["grades"][output][tag])
                for tag, gain in gains.items()
            ),
        )
        for output, gains in result["gains"].items()
    )
    table(("Output", *result["inputs"]), rows)
    for tag, fit in result["fit"].items():
        say(f"\n{tag} fits {fit:.0f} % in a free run on unseen data. The method is {result['methods'][tag]}:")
        say(f"  {result['reasons'][tag]}.")


def show_operability(result: Result) -> None:
    say("Relative gains. Pair each output with an input whose figure is near 1.")
    inputs = next(iter(result["rga"].values()))
    table(
        ("Output", *inputs), ((tag, *(round(x, 3) + 0.0 for x in row.values())) for tag, row in result["rga"].items())
    )
    say("\nSingular values: " + ", ".join(f"{size:.4g}" for size in result["singular_values"]))
    if not result["singular"]:
        say(
            f"Condition number: {result['condition_number']:.4g}; minimised, {result['minimised_condition_number']:.4g}"
        )
    if result["rpn"]:
        zeros = (
            f"{zero['real']:.4g}" + f" ± {zero['imaginary']:.4g}j" * bool(zero["imaginary"]) for zero in result["zeros"]
        )
        say(f"Right-half-plane zeros, in 1/s: {listing(zeros) or 'none'}")
        say(f"RPN for a rise time of {format_duration(result['rise_time'])}: {result['rpn']:.4g}")
    if result["subsets"]:
        say("")
        subsets = ((", ".join(s["inputs"]), s["minimised_condition_number"] or "singular") for s in result["subsets"])
        table(("Inputs, best first", "Minimised condition number"), subsets)


def show_step_test(result: Result) -> None:
    say(
        f"Wrote {result['rows']:,} rows every {format_duration(result['sample_time'])} to {result['out']}, as changes "
        f"from the operating point.\nNo two inputs correlate by more than {result['correlation']:.2f}."
    )


def _scores(scores: Result) -> None:
    from calandria.core.measures import SCORE_NAMES

    rows = ((SCORE_NAMES[name], score["mae"], score["rmse"], score["worst"]) for name, score in scores.items())
    table(("", "Mean abs. error", "RMS error", "Worst"), rows)


def show_models(result: Result) -> None:
    if not result["models"]:
        say("There are no models yet. Make one with `calandria train`, `calandria identify` or `calandria demo`.")
        return
    rows = (
        (
            m["name"],
            m["kind"],
            listing(m["versions"]),
            listing(f"{alias} = {n}" for alias, n in m["aliases"].items()),
        )
        for m in result["models"]
    )
    table(("Name", "Kind", "Versions", "Aliases"), rows)


def show_prediction(result: Result) -> None:
    counts = ", ".join(f"{count:,} {status}" for status, count in result.get("statuses", {}).items())
    say(
        f"Wrote {result['rows']:,} rows from {result['model']}@{result['version']} to {result['out']}"
        + (f": {counts}." if counts else ".")
    )


def show_written(result: Result) -> None:
    say(f"Wrote {listing(result['files'], 4)}")
    if result.get("renamed"):
        table(("Tag", "Name in the file"), result["renamed"].items())


def show_control(result: Result) -> None:
    from calandria.core.measures import TOTALS, totals_explained

    say(f"{result['plant']}, simulated, scenario {result['scenario']}. {result['about']}\n")
    runs = result["runs"]
    rows = ((name, *(run[total] for total in TOTALS), *run["watched"].values()) for name, run in runs.items())
    table(("Controller", *TOTALS.values(), *(f"Final {tag}" for tag in runs["pid"]["watched"])), rows)
    say(f"\n{totals_explained(result['time_unit'])}\nPlots: {result['report']}")


def show_service(result: Result) -> None:
    say(f"Serving at {result['url']} (open it in a browser; Ctrl+C stops it)")


def show_demo(result: Result) -> None:
    say("\nAll figures are from a simulated plant.\n\nBrix on two days that the sensor had not seen:")
    _scores(result["sensor"]["scores"])
    rms = result["brix_rms_error"]
    say(
        f"\nRMS error of the true Brix with the analyser off: "
        f"{rms['held']:.2f} with the set points held, {rms['dmc']:.2f} under DMC."
    )
    say("\nRegistered " + " and ".join(f"{result[k]['name']}@{result[k]['version']}" for k in ("sensor", "model")))
    say(f"Report: {result['report']}")
    if "url" in result:
        say(f"\nFor a Brix estimate, paste this in another terminal:\n\n{result['curl']}\n")
        show_service(result)


def show_inspection(result: Result) -> None:
    say(f"{result['file']}: {result['size']:,} bytes")
    if result["record_size"]:
        start = result["records_start"]
        placed = "" if start is None else f", from about byte {start:,}"
        say(f"Likely record size: {result['record_size']} bytes{placed}")
    if result["strings"]:
        say(f"\nStrings (the first {min(len(result['strings']), 20)})")
        table(("Byte", "Text"), ((str(string["offset"]), string["text"]) for string in result["strings"][:20]))
    say(
        "\nRuns of plausible values"
        if result["runs"]
        else "\nNo run of plausible floats. The values may be scaled integers."
    )
    if result["runs"]:
        rows = (
            (
                r["type"],
                r["byte_order"],
                str(r["offset"]),
                r.get("offset_in_record"),
                r["stride"],
                r["count"],
                r["low"],
                r["high"],
            )
            for r in result["runs"]
        )
        table(("Type", "Byte order", "From byte", "In record", "Every", "Values", "Lowest", "Highest"), rows)
    say(f"\nBytes, read {result['byte_order']}-endian. --at and --rows show others.")
    readings = ("offset", "hex", "int16", "int32", "float32", "float64", "text")
    words = (
        [str(word[name]) if isinstance(word[name], int) else word[name] for name in readings]
        for word in result["words"]
    )
    table(("Byte", "Hex", *readings[2:6], "Text"), words)


def show_learnt(result: Result) -> None:
    say("\n".join(result["notes"]))
    say(f"Wrote {result['out']}. Read such files with --layout {result['out']}")
