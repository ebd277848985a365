"""Model names, and references such as brix, brix@champion and brix@3."""

import re
from dataclasses import dataclass

from calandria.core.errors import CalandriaError

CHAMPION = "champion"


def check_alias(alias: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,99}", alias) or re.fullmatch(r"latest|v\d+", alias, re.IGNORECASE):
        raise CalandriaError(
            f"{alias!r} cannot be an alias. Start with a letter, then use letters, digits, dashes and underscores; "
            "MLflow reserves 'latest' and names like 'v1'."
        )
    return alias


@dataclass(frozen=True)
class Reference:
    """A name, and a version number or an alias."""

    name: str
    pointer: int | str

    @classmethod
    def parse(cls, text: str) -> "Reference":
        name, _, pointer = text.partition("@")
        return cls(name, int(pointer) if re.fullmatch(r"[0-9]{1,9}", pointer) else pointer or CHAMPION)
