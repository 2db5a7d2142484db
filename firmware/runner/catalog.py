"""The boards, the cases and their budgets. A new case is a file in src/bin and a line here."""

from dataclasses import dataclass, field
from pathlib import Path

FIRMWARE = Path(__file__).resolve().parent.parent
PROJECT = FIRMWARE.parent
BUILD = PROJECT / "target" / "firmware"
KIB = 1024


@dataclass(frozen=True)
class Case:
    name: str
    ram: int
    stack: int = 4 * KIB
    flash: int = 48 * KIB
    # Of the mean cycle, for each board that has a budget.
    instructions: dict[str, int] = field(default_factory=dict)
    # Of the costliest cycle, against the mean one, on the same boards.
    costliest_percent: int | None = None
    # The lowest and highest acceptable value of what the program prints.
    results: dict[str, tuple[int, int]] = field(default_factory=dict)


TWIN_RESULTS = {"a_milli": (650, 750), "r_milli": (900, 1100)}
LETKF_RESULTS = {"rmse_milli": (700, 1100)}

CASES = [
    Case("twin-f64", ram=112 * KIB, instructions={"m7": 2_500_000}, results=TWIN_RESULTS),
    Case(
        "twin-f32",
        ram=56 * KIB,
        instructions={"m4f": 2_500_000, "m4f-128k": 2_500_000},
        results=TWIN_RESULTS,
    ),
    # From 500 thousandths toward the true 700, which takes longer than this run.
    Case("self-tuning", ram=56 * KIB, results={"tuned_a_milli": (550, 750)}),
    Case("letkf", ram=12 * KIB, results=LETKF_RESULTS),
    Case(
        "letkf-2",
        ram=12 * KIB,
        instructions={"m4f": 1_600_000, "m4f-128k": 1_600_000},
        costliest_percent=120,
        results=LETKF_RESULTS,
    ),
    # The baseline and the truth take 57 KiB of the flash.
    Case("rapid-update", ram=44 * KIB, flash=105 * KIB, results={"error_percent": (25, 60)}),
    # The true friction is 120 thousandths, and the first guess 300.
    Case("pendulum", ram=8 * KIB, results={"friction_milli": (100, 140)}),
    Case("functions", ram=4 * KIB, instructions={"m4f": 2000, "m4f-128k": 2000}),
]


@dataclass(frozen=True)
class Model:
    """A model to export, and a log to replay through it."""

    name: str
    file: Path
    data: Path
    # For `kalmanac filter` and the replay, such as --missing.
    reading: tuple[str, ...] = ()
    # Ours must also keep to the stack that their README states.
    is_users: bool = False
    # Whether to hide the warnings of `kalmanac filter`, for a log that no model made.
    is_quiet: bool = False
    # A program in C that calls it on the M4F.
    c_main: Path | None = None
    # One that tests it on the desktop.
    c_test: Path | None = None
    # The most that the M4F may measure.
    budget: dict[str, int] = field(default_factory=dict)


CHIP_EXAMPLES = PROJECT / "examples" / "chip"
PENDULUM = Model(
    "exported-pendulum",
    CHIP_EXAMPLES / "pendulum.toml",
    CHIP_EXAMPLES / "pendulum.csv",
    budget={"most_instructions": 15_000, "ram": 4 * KIB, "flash": 20 * KIB},
)
MODELS = [
    Model(
        "battery",
        CHIP_EXAMPLES / "battery.toml",
        CHIP_EXAMPLES / "battery.csv",
        c_main=CHIP_EXAMPLES / "battery.c",
        c_test=FIRMWARE / "c" / "refusals.c",
    ),
    Model("tilt", CHIP_EXAMPLES / "tilt.toml", CHIP_EXAMPLES / "tilt.csv"),
    PENDULUM,
]


@dataclass(frozen=True)
class Memory:
    flash_origin: int
    flash: int
    ram_origin: int
    ram: int


@dataclass(frozen=True)
class Board:
    name: str
    description: str
    target: str | None
    # The program's path is appended.
    emulator: tuple[str, ...] = ()
    memory: Memory | None = None
    cpu: str | None = None

    def holds(self, case: Case) -> bool:
        return self.memory is None or case.ram <= self.memory.ram


def qemu(architecture: str, *machine: str) -> tuple[str, ...]:
    return (
        *(f"qemu-system-{architecture}", "-M", *machine),
        *("-display", "none", "-monitor", "none", "-serial", "none", "-nic", "none"),
        *("-semihosting-config", "enable=on,target=native"),
        # One nanosecond for each instruction, which is how the programs count them.
        *("-icount", "shift=0,sleep=off", "-kernel"),
    )


HOST = Board("host", "this machine", None)
CORTEX_M_FPU = "thumbv7em-none-eabihf"
MPS2 = Memory(0, 4096 * KIB, 0x2000_0000, 4096 * KIB)

BOARDS = [
    Board("m4f", "Cortex-M4F, MPS2 AN386", CORTEX_M_FPU, qemu("arm", "mps2-an386"), MPS2),
    Board(
        "m7", "Cortex-M7, MPS2 AN500", CORTEX_M_FPU, qemu("arm", "mps2-an500"), MPS2, "cortex-m7"
    ),
    Board(
        "m4f-128k",
        "Cortex-M4F with 128 KiB, STM32F405",
        CORTEX_M_FPU,
        qemu("arm", "netduinoplus2"),
        Memory(0x0800_0000, 1024 * KIB, 0x2000_0000, 128 * KIB),
    ),
    Board(
        "m3-64k",
        "Cortex-M3 with 64 KiB and no FPU, LM3S6965",
        "thumbv7m-none-eabi",
        qemu("arm", "lm3s6965evb"),
        Memory(0, 256 * KIB, 0x2000_0000, 64 * KIB),
    ),
    Board(
        "riscv32",
        "RV32IMAC, no FPU",
        "riscv32imac-unknown-none-elf",
        qemu("riscv32", "virt", "-bios", "none"),
        Memory(0x8000_0000, 1024 * KIB, 0x8010_0000, 128 * KIB),
    ),
    Board("aarch64", "AArch64 with NEON", "aarch64-unknown-none", ("qemu-aarch64",)),
    Board(
        "wasm32",
        "WebAssembly under Node.js",
        "wasm32-unknown-unknown",
        ("node", str(FIRMWARE / "runner" / "wasm.mjs")),
    ),
]
M4F = BOARDS[0]
