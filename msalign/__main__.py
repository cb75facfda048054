from msalign.cli.main import run_as_process

# Dask's worker processes import this module too.
if __name__ == "__main__":
    run_as_process()
