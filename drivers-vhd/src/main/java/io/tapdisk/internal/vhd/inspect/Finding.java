package io.tapdisk.internal.vhd.inspect;

/**
 * One thing that is wrong with an image.
 *
 * @param offset where the field is, in bytes of the file
 */
public record Finding(String field, long offset, String expected, String found, String nextStep, int errno) {
    public String fault() {
        return field + " at offset " + offset + ": expected " + expected + ", found " + found;
    }

    @Override
    public String toString() {
        return fault() + "; next step: " + nextStep;
    }
}
