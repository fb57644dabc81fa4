"""Infected adults by CD4 stage and time on ART: the adult model of Spectrum's AIM."""
