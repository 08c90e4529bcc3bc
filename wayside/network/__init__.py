"""A control centre for many trains: separation, prediction, dispatching and timetabling."""
