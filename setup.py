"""What pyproject.toml cannot say: packages that are found, together with folders that lie outside them."""

from setuptools import find_namespace_packages, setup

SHIPPED = {f"hor_phy.shipped.{folder}": folder for folder in ("flowgraphs", "experiments", "calibration")}

setup(
    packages=[*find_namespace_packages(include=["hor_phy*"]), *SHIPPED],
    package_dir={"hor_phy": "hor_phy", **SHIPPED},
)
