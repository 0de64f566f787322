"""``python -m smsm1``."""

from smsm1.cli._main import main

if __name__ == "__main__":
    main(prog_name="smsm1")
