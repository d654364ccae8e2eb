# Shared by the scripts. Its name does not end in .seq, so it is not run by itself.
message send InverterCommand Enable=OFF TargetSpeed=0
