"""The case files beside this one, for users to start from.

The first line of each is a comment that sums it up. Further comments give its `Known:` answers,
their `Source:` and a `Picture:`, from which the manual's gallery and its tests are made.
"""

from pathlib import Path

from plugfem.messages.errors import InputError, unknown_name


def example_files() -> dict[str, Path]:
    """The bundled case files by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def example_summaries() -> dict[str, str]:
    """What each example is about, by name."""
    return {
        name: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for name, path in example_files().items()
    }


def write_example(name: str) -> Path:
    """Copy an example to ./NAME.toml, where there must be nothing yet."""
    files, name = example_files(), name.removesuffix(".toml")
    if name not in files:
        raise unknown_name("example", name, files)
    content, target = files[name].read_bytes(), Path(files[name].name)
    try:
        # One system call tests and creates, and it follows no link, not even a dangling one.
        file = target.open("xb")
        try:
            with file:
                file.write(content)
        except BaseException:
            target.unlink()
            raise
    except FileExistsError:
        raise InputError(
            f"./{target} already exists, and stays as it is. Rename it, or use another folder."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write ./{target}: {error.strerror}.") from None
    return target
