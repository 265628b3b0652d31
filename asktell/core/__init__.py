"""Problems, tables, the ledger of ids and the state machine."""
