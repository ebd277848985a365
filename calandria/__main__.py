from calandria.cli.main import main

main()
