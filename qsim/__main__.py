from qsim.cli.main import main

main(prog_name="qsim")
