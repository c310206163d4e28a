"""Measures the published tables and figures again, and writes them into the manual.

A table replaces the text between `<!-- results: NAME -->` and `<!-- /results -->`.
"""

import argparse
import importlib
import pkgutil
import re
import sys
import tempfile
from pathlib import Path
from types import ModuleType

import results
from d2du_env.support import atomic_write

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MARKED = re.compile(r"(<!-- results: (\S+) -->\n).*?(<!-- /results -->)", re.DOTALL)
TOPICS = [module.name for module in pkgutil.iter_modules(results.__path__)]


def topic(name: str) -> ModuleType:
    return importlib.import_module(f"results.{name}")


def with_tables(text: str, tables: dict[str, str]) -> str:
    def replaced(match: re.Match[str]) -> str:
        opening, name, closing = match.groups()
        return f"{opening}\n{tables[name]}\n\n{closing}" if name in tables else match[0]

    return MARKED.sub(replaced, text)


def write_into_pages(tables: dict[str, str]) -> None:
    for page in PAGES:
        text = page.read_text("utf-8")
        if (changed := with_tables(text, tables)) != text:
            with atomic_write(page) as file:
                file.write(changed.encode())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"by default all: {', '.join(TOPICS)}")
    parser.add_argument("--trial", action="store_true", help="print small tables, change no page")
    flags = parser.parse_args()
    if unknown := set(flags.topics) - set(TOPICS):
        parser.error(f"there is no topic {unknown.pop()}; choose from {', '.join(TOPICS)}")
    if flags.trial:
        folder = Path(tempfile.mkdtemp(prefix="d2du-trial-"))
        run = results.Run(folder, folder, is_trial=True)
    else:
        run = results.Run(ROOT / "reports" / "published", ROOT / "docs" / "figures", is_trial=False)
    for name in flags.topics or TOPICS:
        print(f"{name}: measuring into {run.reports}", file=sys.stderr)
        tables = topic(name).measure(run)
        for table in topic(name).TABLES:
            print(f"{table}\n\n{tables[table]}\n", flush=True)
        if not flags.trial:
            write_into_pages(tables)


if __name__ == "__main__":
    main()
