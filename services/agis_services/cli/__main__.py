from agis_services.cli import main

main()
