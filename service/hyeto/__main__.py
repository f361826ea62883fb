from hyeto.cli.main import main

main()
