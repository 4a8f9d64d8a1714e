"""Train an aligner, as `tensorgram train` does. `python train.py --help` lists the keys."""

from tensorgram.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main(command="train"))
