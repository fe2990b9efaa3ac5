from flickerlab.display.process import main

main()
