package io.tapdisk.internal.qcow;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.file.NetworkNames;
import io.tapdisk.internal.file.Parsed;
import io.tapdisk.internal.image.ChildMaker;
import io.tapdisk.internal.image.FileImageMaker;
import io.tapdisk.internal.image.ImageEditor;
import io.tapdisk.internal.metadata.KeptLog;
import io.tapdisk.internal.qcow.edit.Editing;
import io.tapdisk.internal.qcow.edit.NewQcow1;
import io.tapdisk.internal.qcow.edit.NewQcow2;
import io.tapdisk.internal.qcow.edit.QcowEditor;
import io.tapdisk.internal.qcow.format.Backing;
import io.tapdisk.internal.qcow.format.InternalSnapshot;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import io.tapdisk.internal.qcow.format.Structure;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.Executor;

/** Opens qcow files. The type {@code qcow} takes any version, and {@code qcow2} only 2 and 3. */
public abstract sealed class QcowDriver implements Driver, ChildMaker, ImageEditor.Provider, FileImageMaker {
    /** Maps 128 GiB with clusters of the usual size. Memory is used only as tables are read. */
    private static final int CACHE_BYTES = 16 << 20;

    private final Tuning tuning;
    private final Optional<String> snapshot;

    /** The type {@code qcow}. */
    public static final class Version1 extends QcowDriver {
        public Version1() {
            this(Tuning.usual());
        }

        Version1(Tuning tuning) {
            super(tuning, Optional.empty());
        }

        @Override
        public String type() {
            return "qcow";
        }
    }

    /** The type {@code qcow2}. */
    public static final class Version2 extends QcowDriver {
        public Version2() {
            this(Tuning.usual());
        }

        Version2(Tuning tuning) {
            super(tuning, Optional.empty());
        }

        @Override
        public String type() {
            return "qcow2";
        }
    }

    /** Reads one internal snapshot, under a type of its own so that the backing files are opened as ever. */
    public static final class OfSnapshot extends QcowDriver {
        public static final String TYPE = "qcow2-snapshot";

        public OfSnapshot(String nameOrId) {
            this(Tuning.usual(), nameOrId);
        }

        OfSnapshot(Tuning tuning, String nameOrId) {
            super(tuning, Optional.of(nameOrId));
        }

        @Override
        public String type() {
            return TYPE;
        }
    }

    /** Tests choose a tiny cache, and to decompress on the disk's thread. */
    record Tuning(int cacheBytes, Executor decompressor) {
        static Tuning usual() {
            return new Tuning(CACHE_BYTES, new Decompressors());
        }
    }

    private QcowDriver(Tuning tuning, Optional<String> snapshot) {
        this.tuning = tuning;
        this.snapshot = snapshot;
    }

    @Override
    public String absolute(String location) {
        return LinuxStorage.absolute(location);
    }

    @Override
    public Image open(String location, Host host) throws DiskException {
        ImageFile file = host.storage().open(Path.of(location), host.access());
        QcowFile qcow = headerOf(file);
        Optional<ImageName> parent = qcow.backing().isPresent()
                ? Optional.of(qcow.backing().get().resolve(file.path(), qcow.size(), host.storage()))
                : Optional.empty();
        if (snapshot.isPresent()) {
            return openSnapshot((Qcow2File) qcow, snapshot.get(), parent, host);
        }
        Optional<EntryLog> log = host.keep(KeptLog.BYTES).map(EntryLog::new);
        if (log.isPresent()) {
            log.get().replay(qcow);
        }
        Structure structure = host.access() == Access.WRITE
                ? Editing.requireWritable(file)
                : Parsed.once(file, Structure.class, () -> Structure.of(qcow));
        log.ifPresent(empty -> empty.startFor(structure.qcow()));
        return new QcowImage(
                new Tables(file, structure, structure.l1(), qcow.size()), parent, host, tuning, log.orElse(null));
    }

    /** A disk that shares the file may have read it, and then its whole structure too. */
    private QcowFile headerOf(ImageFile file) throws DiskException {
        Optional<QcowFile> known = Parsed.known(file, Structure.class)
                .map(Structure::qcow)
                .filter(qcow -> snapshot.isEmpty() && (this instanceof Version1 || qcow instanceof Qcow2File));
        if (known.isPresent()) {
            return known.get();
        }
        return this instanceof Version1 ? QcowFile.read(file) : Qcow2File.read(file);
    }

    private Image openSnapshot(Qcow2File qcow, String nameOrId, Optional<ImageName> parent, Host host)
            throws DiskException {
        if (host.access() == Access.WRITE) {
            throw new DiskException(Errno.EROFS, qcow.path() + ": an internal snapshot can only be read");
        }
        InternalSnapshot found = InternalSnapshot.find(qcow, qcow.readSnapshots(), nameOrId);
        return new QcowImage(
                new Tables(qcow.file(), Structure.of(qcow), found.readL1(qcow), found.diskSize(qcow)),
                parent,
                host,
                tuning,
                null);
    }

    @Override
    public ImageEditor editor() {
        return new QcowEditor();
    }

    @Override
    public Storage.Content emptyImage(long size) {
        return this instanceof Version1
                ? new NewQcow1(size, Optional.empty(), false)
                : NewQcow2.of(size, Optional.empty());
    }

    /** A raw file's snapshot is a VHD, but that cannot name a server. */
    @Override
    public boolean canHaveParentOfType(String type) {
        return snapshot.isEmpty()
                && (type.equals(type()) || (this instanceof Version2 && NetworkNames.isNetworkType(type)));
    }

    /** The child is of its parent's generation, so that whatever could read the one can read the other. */
    @Override
    public void createChild(Path child, ImageName parent, long size, long capacity, Storage storage)
            throws DiskException {
        if (NetworkNames.isNetwork(parent)) {
            storage.create(child, NewQcow2.of(size, Optional.of(Backing.linking(child, 3, false, parent, storage))));
            return;
        }
        QcowFile model;
        try (ImageFile file = storage.open(Path.of(parent.location()), Access.INSPECT)) {
            model = QcowFile.read(file);
        }
        Backing backing = Backing.linking(child, model.layout().version(), false, parent, storage);
        Storage.Content content;
        if (model instanceof Qcow2File like) {
            Layout layout = like.layout();
            content = new NewQcow2(
                    size,
                    Optional.of(backing),
                    layout.version(),
                    layout.clusterBytes(),
                    1 << like.refcountOrder(),
                    layout.hasBitmaps(),
                    false,
                    like.compression(),
                    NewQcow2.Preallocation.OFF);
        } else {

            content = new NewQcow1(size, Optional.of(backing), false);
        }
        storage.create(child, content);
    }

    /** A child records nothing of its parent but the name. */
    @Override
    public void parentFrozen(ImageFile child, ImageName parent) {}
}
