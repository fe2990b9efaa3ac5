from flickerlab.cli.main import main

main()
