"""Finds or installs a compiler and an emulator for a board."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from catalog import BUILD, PROJECT

DEBIAN_RUST = ["rustc-web", "cargo-web", "rust-web-src", "rust-web-clippy"]
DEBIAN_PROGRAMS = {
    "arm-none-eabi-gcc": "gcc-arm-none-eabi",
    "qemu-system-arm": "qemu-system-arm",
    "qemu-system-riscv32": "qemu-system-misc",
    "qemu-aarch64": "qemu-user",
    "node": "nodejs",
}


class Failure(Exception):
    """Ends the run with this message."""


@dataclass(frozen=True)
class Tool:
    """A program, and what it needs in its environment."""

    program: str
    environment: dict[str, str] = field(default_factory=dict)
    arguments: tuple[str, ...] = ()


def output_of(*command: str, folder: Path | None = None) -> str:
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    if done.returncode != 0:
        raise Failure(f"`{' '.join(command)}` failed:\n{done.stdout}{done.stderr}")
    return done.stdout.strip()


@cache
def kalmanac() -> str:
    """The command that $KALMANAC names, or else this checkout's."""
    if given := os.environ.get("KALMANAC"):
        return str(Path(shutil.which(given) or given).resolve())
    print("building the command `kalmanac`; KALMANAC=PATH would name another", file=sys.stderr)
    target = PROJECT / "target"
    output_of("cargo", "build", "--locked", "--release", f"--target-dir={target}", folder=PROJECT)
    return str(target / "release" / "kalmanac")


def is_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


@cache
def has_apt() -> bool:
    if not shutil.which("apt-get"):
        return False
    if is_root():
        # One unreachable source makes this fail although the others will do.
        subprocess.run(["apt-get", "update", "-qq"], stdout=sys.stderr)
    return True


def apt_install(packages: list[str]) -> None:
    print(f"installing {' '.join(packages)}", file=sys.stderr)
    output_of("apt-get", "install", "--yes", "--no-remove", "--no-install-recommends", *packages)


def cargo_for(target: str | None) -> Tool:
    """Uses an installed target, or else Debian's Rust to build `core`, or else rustup."""
    if not shutil.which("cargo"):
        raise Failure("cargo is missing; install Rust first")
    if target is None:
        return Tool("cargo")
    if Path(output_of("rustc", "--print", "target-libdir", "--target", target)).is_dir():
        return Tool("cargo")
    if debian_rust_is_ready():
        # The default toolchain lends its linker, which Debian's does not bring.
        linker = Path(output_of("rustc", "--print", "target-libdir")).parent / "bin"
        path = os.pathsep.join(["/usr/bin", os.environ["PATH"], str(linker)])
        environment = {"PATH": path, "RUSTC": "/usr/bin/rustc", "RUSTC_BOOTSTRAP": "1"}
        return Tool("/usr/bin/cargo", environment, ("-Zbuild-std=core",))
    if not shutil.which("rustup"):
        raise Failure(f"install Rust's standard library for {target}, as with rustup")
    print(f"installing the Rust target {target}", file=sys.stderr)
    output_of("rustup", "target", "add", target)
    return Tool("cargo")


@cache
def debian_rust_is_ready() -> bool:
    if not shutil.which("dpkg"):
        return False
    if subprocess.run(["dpkg", "--status", *DEBIAN_RUST], capture_output=True).returncode == 0:
        return True
    if not (is_root() and has_apt() and output_of("apt-cache", "madison", DEBIAN_RUST[0])):
        return False
    apt_install(DEBIAN_RUST)
    return True


def find(program: str) -> Tool:
    if shutil.which(program):
        return Tool(program)
    package = DEBIAN_PROGRAMS[program]
    folder = BUILD / "tools" / package
    if not folder.exists():
        if not has_apt() or (program == "node" and not is_root()):
            raise Failure(f"{program} is missing; install it with your package manager")
        if program == "node":
            # Node.js looks for its own modules under /usr, so it cannot be unpacked elsewhere.
            apt_install([package])
            return Tool(program)
        unpack(package, folder)
    libraries = [*folder.glob("usr/lib/*-linux-gnu"), *folder.glob("lib/*-linux-gnu")]
    environment = {"LD_LIBRARY_PATH": os.pathsep.join(map(str, libraries))}
    return Tool(str(folder / "usr" / "bin" / program), environment)


def unpack(package: str, folder: Path) -> None:
    """Unlike installing, this needs no root and cannot displace another version of QEMU."""
    print(f"unpacking {package} into {folder}", file=sys.stderr)
    plan = output_of("apt-get", "install", "--simulate", "--no-install-recommends", package)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as name:
        downloads = Path(name)
        needed = re.findall(r"^Inst (\S+)", plan, re.MULTILINE)
        output_of("apt-get", "download", *needed, folder=downloads)
        for archive in downloads.glob("*.deb"):
            output_of("dpkg", "--extract", str(archive), str(downloads / "root"))
        (downloads / "root").rename(folder)
