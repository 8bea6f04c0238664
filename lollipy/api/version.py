"""The release. It lies here so that no layer has to import the package's front, which imports them all."""

VERSION = "0.3.0"
