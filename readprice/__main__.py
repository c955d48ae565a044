"""``python -m readprice``."""

from readprice.cli._main import main

if __name__ == "__main__":
    main()
