"""Serves `pip install`, which gives the `pdr` command without ROS. colcon uses CMakeLists.txt."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_namespace_packages, setup

HERE = Path(__file__).parent
PACKAGE = ElementTree.parse(HERE / 'package.xml')

setup(
    name='pdr_ros',
    version=PACKAGE.findtext('version'),
    description=PACKAGE.findtext('description').strip(),
    long_description=(HERE / 'README.md').read_text(encoding='utf-8'),
    long_description_content_type='text/markdown',
    license=PACKAGE.findtext('license'),
    python_requires='>=3.10',
    packages=[*find_namespace_packages(include=['pdr_ros', 'pdr_ros.*']), 'pdr_ros.config'],
    package_dir={'pdr_ros.config': 'config'},
    package_data={'': ['*.yaml', '*.json', '*.html', '*.css', '*.js']},
    install_requires=[
        'click>=8.0',
        'matplotlib>=3.5',
        'numba>=0.55',
        'numpy>=1.21',
        'openpyxl>=3.0',
        'pillow>=9.0',
        'ruamel.yaml>=0.17',
        'xlrd>=1.2',
        'psutil>=5.9',
        'pygeomag>=1.1',
        'pymap3d>=2.7',
        'pyyaml>=5.4',
        'qrcode>=7.3',
        'rich>=11.2',
        'rosbags>=0.10.11',
        'scipy>=1.8',
        'tornado>=6.1',
        'transforms3d>=0.3.1',
    ],
    entry_points={'console_scripts': ['pdr = pdr_ros.cli.main:main']},
)
