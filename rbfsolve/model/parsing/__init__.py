"""Reading what users type into checked values. It knows no section of the schema."""
