"""`python -m nys_koop_lqr_ros` is `nys-koop`."""

from .cli.main import main

if __name__ == "__main__":
    main(prog_name="nys-koop")
