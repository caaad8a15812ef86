package io.tapdisk.internal.vhd.format;

import static java.nio.charset.StandardCharsets.UTF_16LE;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Optional;

/** A parent locator entry: where the header keeps one form of the parent's path. */
public record Locator(int platformCode, long dataSpace, long dataLength, long dataOffset) {
    public static final int BYTES = 24;
    public static final int MACX = 0x4D616358;
    public static final int W2KU = 0x57326B75;
    public static final int W2RU = 0x57327275;

    /** The kinds that hold a path, in the order that blktap writes them. */
    public static final List<Integer> PATH_CODES = List.of(MACX, W2KU, W2RU);

    public static final int PLATFORM_CODE = 0;
    public static final int PLATFORM_DATA_SPACE = 4;
    public static final int PLATFORM_DATA_LENGTH = 8;
    public static final int PLATFORM_DATA_OFFSET = 16;
    /** Windows' longest path, in UTF-16. */
    public static final int MAX_DATA_BYTES = 65536;

    private static final String URL_PREFIX = "file://";

    public static Locator from(ByteBuffer entry) {
        return new Locator(
                entry.getInt(PLATFORM_CODE),
                Fields.unsignedInt(entry, PLATFORM_DATA_SPACE),
                Fields.unsignedInt(entry, PLATFORM_DATA_LENGTH),
                entry.getLong(PLATFORM_DATA_OFFSET));
    }

    void putInto(ByteBuffer entry) {
        entry.putInt(PLATFORM_CODE, platformCode)
                .putInt(PLATFORM_DATA_SPACE, (int) dataSpace)
                .putInt(PLATFORM_DATA_LENGTH, (int) dataLength)
                .putLong(PLATFORM_DATA_OFFSET, dataOffset);
    }

    /** The specification counts the space in sectors, but blktap and Windows count bytes. */
    public long reservedBytes() {
        long space = dataSpace < Image.SECTOR_BYTES ? dataSpace * Image.SECTOR_BYTES : dataSpace;
        return Fields.wholeSectors(Math.max(space, dataLength));
    }

    public boolean liesWithin(long fileSize) {
        return dataOffset > 0 && dataLength <= MAX_DATA_BYTES && dataOffset <= fileSize - dataLength;
    }

    /** Returns the path with slashes, or nothing for a kind that holds none that we can use. */
    public Optional<String> readPath(ImageFile file) throws DiskException {
        boolean windows = platformCode == W2KU || platformCode == W2RU;
        if (!windows && platformCode != MACX) {
            return Optional.empty();
        }
        String text = Fields.untilNul(
                new String(Fields.read(file, dataOffset, (int) dataLength), windows ? UTF_16LE : UTF_8));
        if (windows) {
            return Optional.of(text.replace('\\', '/').replaceFirst("^[A-Za-z]:", ""))
                    .filter(path -> !path.isEmpty());
        }
        return text.startsWith(URL_PREFIX) ? Optional.of(text.substring(URL_PREFIX.length())) : Optional.empty();
    }

    /** Every kind gets the relative path, as in blktap, so that a chain can be moved as a whole. */
    static byte[] encode(int platformCode, String relativePath) {
        if (platformCode == MACX) {
            return (URL_PREFIX + (relativePath.startsWith("../") ? "" : "./") + relativePath).getBytes(UTF_8);
        }
        return ("./" + relativePath).replace('/', '\\').getBytes(UTF_16LE);
    }
}
