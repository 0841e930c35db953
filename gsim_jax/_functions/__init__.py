"""The read-outs: functions of a circuit's angles."""
