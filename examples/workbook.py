"""Write a forecast of WTI oil prices as an Excel workbook with a chart."""

import subprocess
import sys

from arch.data import wti

wti.load()["DCOILWTICO"].dropna().rename("wti")["2015":].to_csv("prices.csv")

# The file's ending chooses the format: .csv, .parquet, .json, .jsonl or .xlsx.
command = "forecast prices.csv --model garch-t --horizon 10 --average next-week --out wti.xlsx"
subprocess.run([sys.executable, "-m", "tailcast", *command.split()], check=True)
