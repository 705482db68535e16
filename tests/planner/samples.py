"""Small files for Net1."""

from tests.data import network

HYDRANTS = "id,x,y\nH1,30,70\nH2,70,40\nH3,50,10\n"
DEVICES = "type,cost,range\nlogger,1,1km\nhydrophone,2.5,3km\n"
NET1 = network("Net1").read_text(encoding="utf-8")
# With its first pipe short enough for one sensor to hear more.
NET1_CHANGED = NET1.replace("10530", "1000").replace("5280", "1500")
