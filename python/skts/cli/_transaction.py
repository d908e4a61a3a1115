"""Changes to files that happen all together, or not at all."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import TracebackType


class Transaction:
    """Each change shows at once, and an exception that leaves the `with` statement undoes them all.

    What is replaced or removed is only renamed until then, so undoing needs no room on the disk. The way
    back is noted before each step, so that Ctrl-C may come at any moment.
    """

    def __init__(self) -> None:
        self._undo = ExitStack()
        self._set_aside: list[Path] = []

    def __enter__(self) -> "Transaction":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, _: TracebackType | None) -> None:
        if kind:
            self._undo.close()
            return
        for path in self._set_aside:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink()

    def write(self, path: Path, content: bytes) -> None:
        """Make a file, and the folders above it. One that it replaces passes on its permissions."""
        old = self._make_way(path)
        with _explained("write", path):
            path.write_bytes(content)
            if old and old.is_file():
                shutil.copymode(old, path)

    def link(self, path: Path, target: Path) -> None:
        """Make a symbolic link, and the folders above it."""
        self._make_way(path)
        with _explained("make the link", path):
            path.symlink_to(target)

    def remove(self, path: Path) -> Path | None:
        """Remove a file, a link or a folder, if it is there. Returns where it waits until the end."""
        if not os.path.lexists(path):
            return None
        aside = path.with_name(f".skts-{secrets.token_hex(6)}.old")
        self._on_failure(lambda: aside.rename(path))
        with _explained("remove", path):
            path.rename(aside)
        self._set_aside.append(aside)
        return aside

    def _make_way(self, path: Path) -> Path | None:
        for folder in reversed(path.parents):
            if not os.path.isdir(folder):
                self._on_failure(folder.rmdir)
                with _explained("make the folder", folder):
                    if os.path.lexists(folder):
                        raise NotADirectoryError(None, "a file has that name")
                    folder.mkdir()
        old = self.remove(path)
        self._on_failure(path.unlink)
        return old

    def _on_failure(self, step: Callable[[], object]) -> None:
        def attempt() -> None:
            with suppress(OSError):  # The change that it undoes may be the one that failed.
                step()

        self._undo.callback(attempt)


@contextmanager
def _explained(action: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(f"cannot {action} {path}: {error.strerror}") from None
