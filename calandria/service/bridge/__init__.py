"""The link between the service and a plant's OPC UA server."""
