from coastwise.cli.main import main

main()
