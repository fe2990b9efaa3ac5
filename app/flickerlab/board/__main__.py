from flickerlab.board.process import main

main()
