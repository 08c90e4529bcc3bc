"""Runs logged by a phone or an event recorder, made fit to replay."""
