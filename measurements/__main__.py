"""``python -m measurements`` is ``gsc-lab``."""

from gsc_lab.launch import main

if __name__ == "__main__":
    main()
