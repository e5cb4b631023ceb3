"""The assessment for the paper's kind of data: a meter at every bus, or nearly."""
