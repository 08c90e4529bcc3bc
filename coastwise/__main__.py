from coastwise.main import main

main()
