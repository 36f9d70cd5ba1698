fn main() -> std::process::ExitCode {
    graunt::main()
}
