"""`python -m tensorgram`, which is also how torchrun starts an installed copy."""

from tensorgram.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
