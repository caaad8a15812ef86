package io.tapdisk.internal.control;

import java.util.List;

/**
 * What blktap's list has no room for.
 *
 * @param image {@code TYPE:PATH}, of any length
 * @param address what {@code tapdisk2} prints: the block device, or else the NBD URI
 * @param node the file behind that address
 * @param identity that of the leaf's file while it is open, so that nobody need ask storage that may hang
 * @param files the identities of all layers, leaf first; during a pause, those that were open last
 */
public record Description(
        String image,
        String address,
        String node,
        String nbdUri,
        String frontend,
        String engine,
        String identity,
        List<String> files) {
    boolean isPaused() {
        return identity.isEmpty();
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
                .with("identity", identity)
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
                fields.text("identity"),
                List.of(fields.text("files").split(" ", -1)));
    }
}
