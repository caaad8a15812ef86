package io.tapdisk.internal.control;

import java.util.List;

/**
 * What blktap's list has no room for.
 *
 * @param image {@code TYPE:PATH}, of any length
 * @param address what {@code tapdisk2} prints: the block device, or else the NBD URI
 * @param node the file behind that address
 * @param files the identities of the open files, leaf first, so that nobody need ask storage that may hang
 */
public record Description(
        String image, String address, String node, String nbdUri, String frontend, String engine, List<String> files) {
    /** Returns that of the leaf, or the empty string. */
    String identity() {
        return files.isEmpty() ? "" : files.getFirst();
    }

    public boolean hasDevice() {
        return !nbdUri.equals(address);
    }

    public Fields encode() {
        return new Fields()
                .with("image", image)
                .with("address", address)
                .with("node", node)
                .with("nbd", nbdUri)
                .with("frontend", frontend)
                .with("engine", engine)
                .with("identity", identity())
                .with("files", String.join(" ", files));
    }

    static Description decode(Fields fields) {
        return new Description(
                fields.text("image"),
                fields.text("address"),
                fields.text("node"),
                fields.text("nbd"),
                fields.text("frontend"),
                fields.text("engine"),
                List.of(fields.optional("files").orElse(fields.text("identity")).split(" ", -1)));
    }
}
