from hivdash.web.command import main

main()
