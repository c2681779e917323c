"""The ADALM-PLUTO, through libiio."""
