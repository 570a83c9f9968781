"""Tektronix AWGs, through their stock QCoDeS drivers."""
