//! The `kalmanac` command.

fn main() -> std::process::ExitCode {
    kalmanac::cli::main()
}
