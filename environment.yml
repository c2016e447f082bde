# From this folder: conda env create -f environment.yml && conda activate thesis-lib && thesis reproduce
name: thesis-lib
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - cvxpy>=1.6
  - filelock
  - highspy>=1.14
  - ipykernel
  - jupyterlab
  - matplotlib-base>=3.11
  - mpmath
  - nbconvert-core>=7.16.5
  - nbval
  - numba
  - numpy>=2.0
  - papermill
  - pyyaml
  - scipy>=1.14
  - threadpoolctl
  - tqdm
  - pip
  - pip:
      - -e . # with the few pure-Python dependencies that are left
