"""The pricing call and the method objects. Internal: import from readprice."""
