# conda env create --file envs/environment.yaml, then, in it: pip install --no-deps .
name: fbmc
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
