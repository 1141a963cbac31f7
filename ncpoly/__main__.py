from ncpoly.cli.main import main

main()
