"""The five-effect salt crystallizer of Silva (2012). Its heat transfer is calibrated, not published."""
