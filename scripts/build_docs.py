"""Build the manual as a site in build/manual/site. Any warning fails the build.

Zensical builds one folder, while the pages link to files all over the repository. So the pages and
what they link to are first copied to build/manual, in the repository's own layout.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
CONFIGURATION = Path("docs/site/zensical.toml")
PACKAGES = {"cpenv": "cpenv", "cpenv_agents": "agents"}
"""The folder of each package that the reference describes."""
SHOWN_AS_TEXT = {"": "text", ".cff": "yaml", ".pddl": "lisp", ".py": "python", ".toml": "toml"}
"""The language of each kind of file that gets a page when the manual links to it."""

LINK = re.compile(r'(?:(?<=\]\()|(?<=src="))(?!\w+:)[^\s")#]+')
LOADED = re.compile(r'<(?:link\b[^>]*\bhref|\w+\b[^>]*\bsrc)="([^"]+)"')
LINKED = re.compile(r'<a\b[^>]*\bhref="(?!\w+:)([^"#]+)')
COLOUR = re.compile(r"\x1b\[[\d;]*m")
STRICT_ENDING = re.compile(r"\nTraceback .*Aborted because --strict.*", re.DOTALL)


class BuildError(Exception):
    """The manual has a fault. The message names it."""


def pages(root: Path) -> list[Path]:
    """The manual's Markdown files, relative to the top of the repository."""
    found = [root / "README.md", *sorted((root / "docs").rglob("*.md"))]
    return [page.relative_to(root) for page in found]


def write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def listing(root: Path, target: Path) -> str:
    """A page that shows a source file, or the source files of a folder."""
    source = root / target
    parts = ["---\nsearch:\n  exclude: true\n---", f"# `{target.as_posix()}`"]
    for file in sorted(source.iterdir()) if source.is_dir() else [source]:
        if file.is_file() and file.suffix in SHOWN_AS_TEXT:
            parts += [f"## `{file.name}`"] if source.is_dir() else []
            parts.append(f"````{SHOWN_AS_TEXT[file.suffix]}\n{file.read_text('utf-8')}\n````")
    return "\n\n".join(parts)


def copy_page(root: Path, page: Path, copies: Path) -> None:
    """Copy a page with its pictures, and point its links to source files at their listings."""

    def follow(link: re.Match[str]) -> str:
        target = Path(os.path.normpath(page.parent / link[0]))
        source = root / target
        if (
            target.suffix == ".md"
            or not source.exists()
            or not source.resolve().is_relative_to(root)
        ):
            return link[0]
        if source.is_file() and target.suffix not in SHOWN_AS_TEXT:
            write(copies / target, source.read_bytes())
            return link[0]
        write(copies / f"{target}.md", listing(root, target).encode())
        return f"{link[0].rstrip('/')}.md"

    write(copies / page, LINK.sub(follow, (root / page).read_text("utf-8")).encode())


def copy_inputs(root: Path, work: Path) -> None:
    write(work / CONFIGURATION.name, (root / CONFIGURATION).read_bytes())
    for style in (root / CONFIGURATION.parent).glob("*.css"):
        write(work / "pages" / style.relative_to(root), style.read_bytes())
    for page in pages(root):
        copy_page(root, page, work / "pages")
    write(work / "sources/docs_reference.py", (ROOT / "scripts/docs_reference.py").read_bytes())
    for package, folder in PACKAGES.items():
        for module in (root / folder).rglob("*.py"):
            write(
                work / "sources" / package / module.relative_to(root / folder), module.read_bytes()
            )


def navigated(entry: Any) -> set[Path]:
    """The pages under an entry of the navigation, which is a path, a list or a table."""
    if isinstance(entry, str):
        return {Path(entry)}
    return set().union(*map(navigated, entry.values() if isinstance(entry, dict) else entry))


def faults(root: Path, site: Path) -> Iterator[str]:
    """What is wrong with a built site, of the things that Zensical lets pass."""
    listed = navigated(tomllib.loads((root / CONFIGURATION).read_text("utf-8"))["project"]["nav"])
    for page in sorted(listed - set(pages(root))):
        yield f"{CONFIGURATION} lists {page}, which does not exist"
    for page in pages(root):
        if page not in listed:
            yield f"{page} is missing from the navigation in {CONFIGURATION}"
        built = site / page.with_name(
            "index.html" if page.stem == "README" else f"{page.stem}.html"
        )
        html = built.read_text("utf-8")
        for address in LOADED.findall(html):
            if "//" in address:
                yield f"{page} loads {address} from another host"
            elif not (built.parent / address).exists():
                yield f"{page} loads {address}, which does not exist"
        for address in LINKED.findall(html):
            if not (built.parent / address).exists():
                yield f"{page} links to {address}, which does not exist"


def build(root: Path) -> Path:
    """Build the manual of a checkout, and return its folder. Any warning raises `BuildError`."""
    work = root / "build" / "manual"
    shutil.rmtree(work, ignore_errors=True)
    copy_inputs(root, work)
    # mkdocstrings wraps long signatures with ruff, which it looks for on the PATH.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    run = subprocess.run(
        [sys.executable, "-m", "zensical", "build", "--strict"],
        cwd=work,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    # A warning about a docstring is printed, but does not change the status even in strict mode.
    warnings = COLOUR.sub("", run.stderr).replace("No issues found", "").strip()
    if run.returncode or warnings:
        raise BuildError(STRICT_ENDING.sub("", warnings) or run.stdout)
    if found := list(faults(root, work / "site")):
        raise BuildError("\n".join(found))
    return work / "site"


def serve(site: Path, port: int) -> None:
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", port), handler) as server, suppress(KeyboardInterrupt):
        print(
            f"Read it at http://127.0.0.1:{server.server_port}/ and stop with Ctrl-C.", flush=True
        )
        server.serve_forever()


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/docs", description=__doc__.partition("\n")[0])
    parser.add_argument(
        "--serve",
        nargs="?",
        const=8000,
        type=int,
        metavar="PORT",
        help="then serve the site to this machine alone; the default port is 8000",
    )
    port = parser.parse_args().serve
    try:
        site = build(ROOT)
    except BuildError as error:
        sys.exit(f"The manual did not build:\n{error}")
    print(f"The manual is in {site}.")
    if port is not None:
        try:
            serve(site, port)
        except (OSError, OverflowError) as error:
            sys.exit(f"Cannot serve on port {port}: {error}")


if __name__ == "__main__":
    main()
