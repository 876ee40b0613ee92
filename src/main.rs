fn main() -> std::process::ExitCode {
    pudwr_hpc::command_line()
}
