fn main() -> std::process::ExitCode {
    hnplan::cli::main()
}
