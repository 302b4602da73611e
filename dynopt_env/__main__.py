from dynopt_env.cli import main

main()
