"""What a model, stream, controller or key may be called. Such a name is safe in a URL and in a query."""

import re

from calandria.core.errors import CalandriaError

NAME = re.compile(r"\w[\w.-]{0,99}")


def check_name(name: str, kind: str = "model") -> str:
    if not NAME.fullmatch(name):
        raise CalandriaError(
            f"{name!r:.120} cannot be a {kind}'s name. Use up to 100 letters, digits, dots, dashes and underscores."
        )
    return name
