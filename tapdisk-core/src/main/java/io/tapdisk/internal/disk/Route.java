package io.tapdisk.internal.disk;

/**
 * Where to copy, as far as {@code end}.
 *
 * @param zerosFrom the target reads as zeros from here on
 * @param inheritedBelow below this, what the source lacks is left as the target has it; the rest of that is zeros
 */
record Route(
        DataPath source, Destination target, long end, long zerosFrom, long inheritedBelow, Sparseness sparseness) {
    /** For layers that are copied as they are. */
    Route(DataPath source, Destination target, long end, long zerosFrom) {
        this(source, target, end, zerosFrom, Long.MAX_VALUE, Sparseness.AS_STORED);
    }
}
