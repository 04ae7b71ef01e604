//! The `p2u` program. It is a library too, so that the Python package can install the same command.

fn main() -> std::process::ExitCode {
    p2u::main(std::env::args_os()).into()
}
