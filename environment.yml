# conda env create -f environment.yml && conda activate lecgwb && lecgwb lab
name: lecgwb
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - bokeh>=3.8
  - contourpy>=1.3
  - h5netcdf>=1.6
  - h5py>=3.12
  - holoviews>=1.22
  - ipywidgets>=8.1
  - jupyterlab>=4.4
  - matplotlib>=3.10
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - panel>=1.8
  - param>=2.2
  - pillow>=11.0
  - pooch>=1.8
  - pydicom>=3.0
  - pymatreader>=1.1
  - pyvista>=0.46
  - pyyaml>=6.0
  - scipy>=1.15
  - tqdm>=4.67
  - wfdb>=4.3.1
  - xarray>=2025.6
  - hypothesis>=6.130
  - import-linter>=2.3
  - mypy>=1.15
  - nbclient>=0.10
  - pytest>=8.3
  - ruff>=0.12
  - types-pyyaml>=6.0
  - pip
  - pip:
      - playwright>=1.50
      - --editable .
