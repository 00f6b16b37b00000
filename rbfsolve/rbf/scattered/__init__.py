"""Any kernel on any nodes, in dense matrices."""
