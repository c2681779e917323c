# GNU Radio and the compiled libraries, for conda, mamba or micromamba. docs/install.md has the steps.
name: hor
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.10
  - gnuradio>=3.10,<4
  - qwt=6.3.0=*_0  # its later builds are for Qt 6, and GNU Radio's Qt sinks use Qt 5
  - numpy>=1.26
  - scipy>=1.10
  - numba>=0.59
  - matplotlib-base>=3.7
  - h5py>=3.8
  - pylibiio>=0.25,<1
  - pyzmq>=24
  - make
  - pip
