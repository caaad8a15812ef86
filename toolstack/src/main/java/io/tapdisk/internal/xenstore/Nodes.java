package io.tapdisk.internal.xenstore;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.util.List;
import java.util.Optional;

/** The store's tree, as it is or as one transaction sees it. A relative path starts at this domain's own folder. */
public class Nodes {
    private static final int MAX_LISTING_ATTEMPTS = 100;

    final Connection connection;
    private final int transaction;

    Nodes(Connection connection, int transaction) {
        this.connection = connection;
        this.transaction = transaction;
    }

    /** Returns nothing if there is no such node. */
    public Optional<String> read(String path) throws DiskException {
        return askIfPresent(Wire.READ, path, "");
    }

    /** Returns the names of a node's children; none if it is absent. */
    public List<String> list(String path) throws DiskException {
        try {
            return Wire.words(askIfPresent(Wire.DIRECTORY, path, "").orElse(""));
        } catch (DiskException e) {
            if (e.errno() != Wire.E2BIG) {
                throw e;
            }
            return listInParts(path);
        }
    }

    /** Each part starts with the node's generation, and the last ends with an empty name. */
    private List<String> listInParts(String path) throws DiskException {
        StringBuilder names = new StringBuilder();
        String generation = "";
        for (int attempts = 0; attempts < MAX_LISTING_ATTEMPTS; ) {
            int offset = names.toString().getBytes(UTF_8).length;
            String part = askIfPresent(Wire.DIRECTORY_PART, path, offset + "\0").orElse("\0\0");
            int start = part.indexOf('\0') + 1;
            if (offset > 0 && !generation.equals(part.substring(0, start))) {
                names.setLength(0);
                attempts++;
                continue;
            }
            generation = part.substring(0, start);
            names.append(part, start, part.length());
            if (part.endsWith("\0\0") || start == part.length()) {
                return Wire.words(names.toString());
            }
        }
        throw new DiskException(Errno.EAGAIN, "xenstore: " + path + ": it keeps changing while it is listed");
    }

    /** Also makes the node's missing parents, even those that somebody has just removed. */
    public void write(String path, Object value) throws DiskException {
        ask(Wire.WRITE, path, value.toString());
    }

    /** Removes a node with all below it, if it is there. */
    public void remove(String path) throws DiskException {
        askIfPresent(Wire.RM, path, "");
    }

    private Optional<String> askIfPresent(int type, String path, String rest) throws DiskException {
        try {
            return Optional.of(ask(type, path, rest));
        } catch (DiskException e) {
            if (e.errno() != Errno.ENOENT) {
                throw e;
            }
            return Optional.empty();
        }
    }

    final String ask(int type, String first, String rest) throws DiskException {
        if (first.indexOf('\0') >= 0) {
            throw new DiskException(Errno.EINVAL, "xenstore: a path cannot hold a NUL");
        }
        return connection.ask(type, transaction, first + "\0" + rest, "xenstore: " + first);
    }
}
