//! The command line, for the tests to run.

fn main() -> std::process::ExitCode {
    kalmanac::cli::main()
}
