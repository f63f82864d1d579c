# nlpbench with the ipopt and bonmin executables. In this folder:
#     conda env create -f environment.yml
#     conda activate nlpbench
name: nlpbench
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - ipopt>=3.14
  # Bonmin is optional. Delete the next line if conda-forge has none for your platform.
  - coin-or-bonmin
  - pip
  - pip:
      - --editable .
