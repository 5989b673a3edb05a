"""Write each public name's signature and summary into docs/reference.md, above its ``:::`` line.

The built manual leaves those lines out, since it has the whole docstrings.
"""

import inspect
import pkgutil
import re
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parents[1] / "docs/reference.md"
WRITTEN = re.compile(r"(?m)^- `fastgft\..*\n(?:  - .*\n)*\n")


def line(name: str, member: Any) -> str:
    if inspect.isfunction(member) or name.endswith(
        ("Laplacian", "PaperOptions", "GFT", "torch.Filter", "torch.Spectral")
    ):
        parameters = inspect.signature(member).parameters.values()
        bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
        name += "" if name.endswith("FastGFT") else str(inspect.Signature(bare))
    summary = " ".join((inspect.getdoc(member) or "").partition("\n\n")[0].split())
    return f"- `{name}`: {summary.replace('``', '`')}\n"


def entry(name: str) -> str:
    found = pkgutil.resolve_name(name)
    text = line(name, found)
    owners = [owner for owner in getattr(found, "__mro__", ()) if "fastgft" in owner.__module__]
    for owner in owners[:1] if name.endswith("Wavelets") else owners:
        for key, member in vars(owner).items():
            is_public = not key.startswith("_") or key in ("__call__", "__matmul__")
            if is_public and (inspect.isfunction(member) or isinstance(member, property)):
                text += f"  {line(key, member)}" * bool(member.__doc__ and "extra_state" not in key)
    return f"{text}\n::: {name}"


def renewed(page: str) -> str:
    return re.sub(r"(?m)^::: (.*)", lambda stub: entry(stub[1]), WRITTEN.sub("", page))


if __name__ == "__main__":
    PAGE.write_text(renewed(PAGE.read_text("utf-8")), "utf-8")
