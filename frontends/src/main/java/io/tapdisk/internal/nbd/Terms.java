package io.tapdisk.internal.nbd;

/**
 * What a client must do to be served.
 *
 * @param exportName is the only one that is accepted; if it is empty, any is
 */
record Terms(String exportName, boolean forcesTls) {
    static final Terms NONE = new Terms("", false);

    boolean accepts(String name) {
        return exportName.isEmpty() || exportName.equals(name);
    }
}
