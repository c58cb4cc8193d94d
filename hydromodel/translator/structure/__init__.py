"""What a program's rows reveal, such as semicontinuous variables, zones and the ranges that can be reached."""
