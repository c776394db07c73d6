"""Ship jobs/, configs/ and mpirun_scripts/ inside the package, as campaign/shipped/."""

from setuptools import find_packages, setup

SHIPPED = {f"campaign.shipped.{name}": name for name in ("jobs", "configs", "mpirun_scripts")}

setup(
    packages=[*find_packages(include=["campaign*"]), *SHIPPED],
    package_dir=SHIPPED,
    package_data={
        "campaign": ["py.typed"],
        "campaign.report": ["*.j2"],
        **{package: ["*"] for package in SHIPPED},
    },
)
