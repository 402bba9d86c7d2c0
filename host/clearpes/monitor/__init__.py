"""The live page behind `clearpes monitor`. docs/monitor.md is the manual. Nothing here is public."""
