from tailcast._cli import main

main()
