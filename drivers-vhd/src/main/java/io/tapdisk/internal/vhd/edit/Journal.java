package io.tapdisk.internal.vhd.edit;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.vhd.format.Batmap;
import io.tapdisk.internal.vhd.format.DynamicHeader;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.Locator;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.SparseLayout;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.Stream;

/** blktap's undo log of a resize: a header, then entries that each hold some bytes of the image as they were. */
final class Journal {
    private static final int HEADER_BYTES = 512;
    private static final String JOURNAL_COOKIE = "vjournal";
    private static final int UNIQUE_ID = 8;
    private static final int FOOTER_OFFSET = 24;
    private static final int DATA_ENTRIES = 32;
    private static final int METADATA_ENTRIES = 36;
    private static final int DATA_OFFSET = 40;
    private static final int METADATA_OFFSET = 48;
    /** In the host's byte order. */
    private static final int END_OF_JOURNAL = 56;

    private static final int HEAD_BYTES = 32;
    /** A 32-bit build does not pad the head. */
    private static final int SHORT_HEAD_BYTES = 28;

    private static final long ENTRY_COOKIE = 0xAAAA12344321AAAAL;
    private static final int TYPE = 8;
    private static final int SIZE = 12;
    private static final int OFFSET = 16;
    private static final int CHECKSUM = 24;

    private static final int MAX_ENTRY_BYTES = SparseLayout.MAX_BLOCKS * Integer.BYTES * 2;
    private static final int MAX_ENTRIES = 1 << 16;
    private static final int MAX_LOCATOR_BYTES = 1 << 20;

    enum Kind {
        FOOTER(1),
        FOOTER_COPY(2),
        HEADER(3),
        LOCATOR(4),
        TABLE(5),
        BATMAP_HEADER(6),
        BATMAP(7),
        DATA(8);

        private final int type;

        Kind(int type) {
            this.type = type;
        }
    }

    /** The {@code length} bytes at {@code imageOffset} are kept at {@code journalOffset}. */
    record Entry(Kind kind, long imageOffset, int length, long journalOffset) {}

    private final ImageFile file;
    private final ByteBuffer header;
    private final List<Entry> entries = new ArrayList<>();

    private Journal(ImageFile file) throws DiskException {
        this.file = file;
        header = file.readNow(0, HEADER_BYTES);
    }

    /** Checks all of it, so that a bad journal is refused before the image is touched. */
    static Journal read(ImageFile file) throws DiskException {
        Journal journal = new Journal(file);
        journal.readEntries();
        return journal;
    }

    private void readEntries() throws DiskException {
        if (!Fields.hasText(header, 0, JOURNAL_COOKIE)) {
            throw damaged("it does not start with '" + JOURNAL_COOKIE + "'");
        }
        long count = Fields.unsignedInt(header, METADATA_ENTRIES) + Fields.unsignedInt(header, DATA_ENTRIES);
        if (count > MAX_ENTRIES || footerOffset() < 0 || footerOffset() > 2 * NewVhd.MAX_BYTES) {
            throw damaged("its header gives " + count + " entries, and a footer at offset " + footerOffset());
        }
        ByteBuffer first = file.readNow(HEADER_BYTES + SHORT_HEAD_BYTES, Footer.BYTES);
        int headBytes = Footer.parse(Fields.bytes(first, 0, Footer.BYTES)).isPresent() ? SHORT_HEAD_BYTES : HEAD_BYTES;
        long position = HEADER_BYTES;
        while (entries.size() < count) {
            Entry entry = readEntry(position, headBytes);
            entries.add(entry);
            position = entry.journalOffset() + entry.length();
        }
    }

    private Entry readEntry(long position, int headBytes) throws DiskException {
        ByteBuffer head = file.readNow(position, headBytes);
        Optional<Kind> kind = Stream.of(Kind.values())
                .filter(known -> known.type == head.getInt(TYPE))
                .findFirst();
        int length = head.getInt(SIZE);
        long offset = head.getLong(OFFSET);
        String entry = "the entry at offset " + position;
        if (head.getLong(0) != ENTRY_COOKIE || kind.isEmpty()) {
            throw damaged(entry + " lacks its cookie, or has an unknown type");
        }
        if (length <= 0 || length > Math.min(MAX_ENTRY_BYTES, file.size() - position - headBytes)) {
            throw damaged(entry + " is cut short, or has the impossible length " + length);
        }
        if (offset < 0 || offset > footerOffset() + Footer.BYTES - length) {
            throw damaged(entry + " is for offset " + offset + ", outside the image");
        }
        if (head.getInt(CHECKSUM) != Fields.checksum(file.readNow(position, headBytes + length), CHECKSUM)) {
            throw damaged(entry + " has a wrong checksum");
        }
        return new Entry(kind.get(), offset, length, position + headBytes);
    }

    DiskException damaged(String cause) {
        return new DiskException(Errno.EINVAL, file.path() + ": not a usable journal: " + cause);
    }

    UUID imageId() {
        return Fields.uuid(header, UNIQUE_ID);
    }

    long footerOffset() {
        return header.getLong(FOOTER_OFFSET);
    }

    List<Entry> entries() {
        return List.copyOf(entries);
    }

    byte[] bytesOf(Entry entry) throws DiskException {
        return Fields.read(file, entry.journalOffset(), entry.length());
    }

    /** Returns true if there is nothing left to undo. */
    boolean isCommitted() {
        return entries.isEmpty();
    }

    boolean hasData() {
        return header.getInt(DATA_ENTRIES) != 0;
    }

    /** The copy at offset 0 counts, where there is one. */
    Footer savedFooter() throws DiskException {
        Entry last = entries.stream()
                .filter(entry -> entry.kind() == Kind.FOOTER || entry.kind() == Kind.FOOTER_COPY)
                .reduce((_, later) -> later)
                .orElseThrow(() -> damaged("it holds no footer"));
        return Footer.parse(bytesOf(last))
                .filter(footer -> footer.uniqueId().equals(imageId()))
                .orElseThrow(() -> damaged("the footer that it holds is not the image's"));
    }

    /** Saves the metadata of an image that ends with its footer. */
    static Storage.Content of(VhdFile vhd) {
        return file -> {
            Journal journal = new Journal(file);
            // On a volume, a header that is left over must not lead to entries that are half replaced.
            file.writeNow(0, new byte[HEADER_BYTES]);
            file.syncNow();
            journal.header.put(0, new byte[HEADER_BYTES]);
            journal.saveMetadata(vhd);
        };
    }

    private void saveMetadata(VhdFile vhd) throws DiskException {
        ImageFile image = vhd.file();
        long trailer = Footers.trailerPosition(image);
        append(Kind.FOOTER, trailer, vhd.footer().toBytes());
        if (vhd.layout().isPresent()) {
            DynamicHeader sparse = vhd.layout().get().header();
            append(Kind.FOOTER_COPY, 0, vhd.footer().toBytes());
            append(Kind.HEADER, vhd.footer().dataOffset(), sparse.toBytes());
            for (Locator locator : vhd.footer().isDifferencing() ? sparse.locators() : List.<Locator>of()) {
                long length = Math.min(locator.reservedBytes(), Fields.wholeSectors(trailer - locator.dataOffset()));
                save(
                        Kind.LOCATOR,
                        image,
                        locator.dataOffset(),
                        Math.clamp(length, Image.SECTOR_BYTES, MAX_LOCATOR_BYTES));
            }
            save(Kind.TABLE, image, sparse.tableOffset(), sparse.tableEnd() - sparse.tableOffset());
            if (vhd.layout().get().batmap().isPresent()) {
                ByteBuffer batmap = image.readNow(sparse.tableEnd(), Batmap.HEADER_BYTES);
                save(Kind.BATMAP_HEADER, image, sparse.tableEnd(), Batmap.HEADER_BYTES);
                save(
                        Kind.BATMAP,
                        image,
                        batmap.getLong(Batmap.BATMAP_OFFSET),
                        Fields.unsignedInt(batmap, Batmap.BATMAP_SIZE) * Image.SECTOR_BYTES);
            }
        }
        Fields.putText(header, 0, JOURNAL_COOKIE);
        Fields.putUuid(header, UNIQUE_ID, vhd.footer().uniqueId());
        header.putLong(FOOTER_OFFSET, trailer)
                .putInt(METADATA_ENTRIES, entries.size())
                .putLong(METADATA_OFFSET, HEADER_BYTES)
                .putLong(DATA_OFFSET, end());
        publish();
    }

    /** Saves a range of blocks that is about to be overwritten, durably. */
    void saveData(ImageFile image, long start, long length) throws DiskException {
        save(Kind.DATA, image, start, length);
        header.putInt(DATA_ENTRIES, header.getInt(DATA_ENTRIES) + 1);
        publish();
    }

    private void save(Kind kind, ImageFile image, long offset, long length) throws DiskException {
        if (length > MAX_ENTRY_BYTES) {
            throw new DiskException(
                    Errno.EFBIG,
                    image.path() + ": the " + length + " bytes at offset " + offset + " are too many for a journal");
        }
        if (length > 0) {
            append(kind, offset, Fields.read(image, offset, (int) length));
        }
    }

    private void append(Kind kind, long offset, byte[] bytes) throws DiskException {
        ByteBuffer entry = ByteBuffer.allocate(HEAD_BYTES + bytes.length)
                .putLong(0, ENTRY_COOKIE)
                .putInt(TYPE, kind.type)
                .putInt(SIZE, bytes.length)
                .putLong(OFFSET, offset)
                .put(HEAD_BYTES, bytes);
        if (file.isBlockDevice() && end() + entry.capacity() > file.size()) {
            throw new DiskException(
                    Errno.ENOSPC, file.path() + ": the journal needs more than the device's " + file.size() + " bytes");
        }
        file.writeNow(
                end(), entry.putInt(CHECKSUM, Fields.checksum(entry, CHECKSUM)).array());
        entries.add(new Entry(kind, offset, bytes.length, end() + HEAD_BYTES));
    }

    private long end() {
        return entries.isEmpty()
                ? HEADER_BYTES
                : entries.getLast().journalOffset() + entries.getLast().length();
    }

    /** Forgets the entries, durably. */
    void commit() throws DiskException {
        entries.clear();
        header.put(DATA_ENTRIES, new byte[END_OF_JOURNAL - DATA_ENTRIES]);
        publish();
    }

    /** The entries are durable before the header counts them. */
    private void publish() throws DiskException {
        file.syncNow();
        header.duplicate().order(ByteOrder.nativeOrder()).putLong(END_OF_JOURNAL, end());
        file.writeNow(0, Fields.bytes(header, 0, HEADER_BYTES));
        file.syncNow();
    }
}
